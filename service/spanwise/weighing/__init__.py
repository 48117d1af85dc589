"""From an event's signals to axle loads."""
