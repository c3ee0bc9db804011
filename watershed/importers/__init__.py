"""Turns users' files into stored sources and sites."""
