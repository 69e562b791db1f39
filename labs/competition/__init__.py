"""The competition's kit. It holds no answer and no secret, so students get this whole folder."""
