"""The stability of a loop with updates, as it switches between the sides of the set-point."""
