"""Methods that draw states from the product form."""
