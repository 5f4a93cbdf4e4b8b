"""Improve a code once its partition is fixed (Hamzaoui, Hartenstein and Saupe)."""
