"""Reading the database: each function takes a snapshot and returns what the API serves."""
