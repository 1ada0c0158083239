"""Solution files, and answers in the terms of the model that was solved."""
