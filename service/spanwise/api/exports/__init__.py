"""File formats for vehicles."""
