"""The client side of the link."""
