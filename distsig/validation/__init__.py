"""Testing scenarios against history."""
