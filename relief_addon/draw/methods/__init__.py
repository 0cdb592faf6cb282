"""Private: the ways of drawing a set, one in each module. `base` has their interface, and `choice` picks one."""
