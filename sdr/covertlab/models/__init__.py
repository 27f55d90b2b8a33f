"""What an experiment is made of: a cover, a channel law and a warden."""
