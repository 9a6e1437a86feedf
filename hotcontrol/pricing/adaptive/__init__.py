"""The rule that learns how drivers answer the toll, and prices for the inflow that fits.

At each update `traffic` smooths the readings, `drivers` learns from the last period's toll and
payers, and `forecast` looks ahead to the period in which the new toll will stand. The constants
were tuned once, on days that no reported figure uses, and are scaled by the road.
"""
