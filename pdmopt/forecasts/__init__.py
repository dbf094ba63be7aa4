"""What models give and policies take: beliefs about remaining useful life (RUL)."""
