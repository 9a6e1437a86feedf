"""All that `hotcontrol study` reports, and its verdict in words."""
