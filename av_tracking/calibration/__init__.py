"""Where sensors really are, and how late, from people who walk and talk before them."""
