"""What the readers of text files share: encodings, separators, titles, numbers and times."""
