"""The paths behind `hedge`: prices, what the book pays along them, and the seller's trades."""
