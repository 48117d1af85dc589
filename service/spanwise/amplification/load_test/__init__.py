"""Dynamic load tests: the DAF of known runs by four methods, and the checks that go with them."""
