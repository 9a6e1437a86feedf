"""Traffic models other than the one the controller was designed for, and the loop that runs them.

To add one, put its settings in `model/plants.py`, subclass `plant.Plant` and enter both in
`loop.KINDS`.
"""
