"""A control-systems toolbox for pricing high-occupancy-toll lanes."""
