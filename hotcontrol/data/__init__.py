"""From detector files to a calibrated corridor, and from toll records to the value of time."""
