"""The parts that several formats use. They are as frozen as the formats."""
