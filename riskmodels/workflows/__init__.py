"""What a user asks for, and how it is carried out. Nothing here prints, or knows of flags."""
