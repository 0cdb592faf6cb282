"""Private: the far levels: a set pre-warped ahead of time for a table of viewpoints. `engines/shader` draws them."""
