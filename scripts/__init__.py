"""What dev.py runs inside its virtual environment."""
