"""What any family must offer, and what it then gets for free."""
