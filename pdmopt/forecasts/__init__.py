"""What models give and policies take: forecasts of remaining useful life (RUL)."""
