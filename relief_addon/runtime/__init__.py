"""Private: the running add-on: its state, its kernels' compiler, child processes and system checks."""
