"""Answers to questions about history: rows, frames, files and charts."""
