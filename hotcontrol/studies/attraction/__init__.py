"""The region of attraction: how large a disturbance the loop recovers from."""
