"""Ochotta and Saupe's split and merge coder."""
