"""Results to charts, and charts to one page. Nothing here estimates anything."""
