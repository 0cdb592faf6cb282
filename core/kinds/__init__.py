"""Private: how each kind of set is framed, seen and drawn. `table` finds a set's kind, and `box` has the interface."""
