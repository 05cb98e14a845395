"""Answers for operators: what is wrong, what is safe, and what to change."""
