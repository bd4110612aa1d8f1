"""What an operator sees and does: the latest readings, their verdicts, typed values and teaching."""
