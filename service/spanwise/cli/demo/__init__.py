"""The parts of `spanwise demo`: a simulated bridge, and a gateway that sends its samples."""
