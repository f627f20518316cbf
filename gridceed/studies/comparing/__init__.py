"""What `compare` measures its runs against, and the tables that it makes of them."""
