"""Private: bake, measure and export many models, each in a process of its own."""
