"""The linear loop on one side of the set-point, as numbers, for any rule."""
