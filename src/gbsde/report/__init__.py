"""Tables, figures and the HTML page. No solve depends on this package."""
