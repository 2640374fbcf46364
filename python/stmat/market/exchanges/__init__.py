"""What an exchange is made of: listed calendars, known facts, users' descriptions and trading days."""
