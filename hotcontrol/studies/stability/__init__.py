"""Is a scenario's loop stable over its peak, and by what margins?"""
