"""Plants that advance in equal steps. Each models one lane group; the lane choice joins the two."""
