"""Private: the `relief` command. Its flags are public; these modules are not."""
