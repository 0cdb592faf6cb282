"""Private: properties, panels and menus."""
