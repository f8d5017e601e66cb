"""Hedge a book on one asset with listed options (Avellaneda and Parás, 1996)."""
