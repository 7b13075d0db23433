"""What the lists cannot show: a test on the user's own lists, and a range that allows for it."""
