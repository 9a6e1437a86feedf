"""The frequency response and the margins."""
