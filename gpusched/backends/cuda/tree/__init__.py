"""The tree of partial orders on the device. Each thread holds one node."""
