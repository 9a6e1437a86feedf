"""The compiled closed loop, which takes any plant and any rule."""
