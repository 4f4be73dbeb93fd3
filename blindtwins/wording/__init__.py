"""Text for people and from them: decoding, names, common phrases, and tables as text."""
