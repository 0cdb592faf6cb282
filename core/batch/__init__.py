"""Private: what a batch keeps on disk: its tasks, their results, and the contact sheet. Light to import."""
