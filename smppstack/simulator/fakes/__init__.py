"""The vendors' web and mail interfaces, as the simulator imitates them."""
