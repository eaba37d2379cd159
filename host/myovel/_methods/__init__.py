"""The methods of five papers, and a velocity distribution that goes beyond them."""
