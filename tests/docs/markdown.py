"""The few pieces of Markdown that the generators write."""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def paragraphs(*parts):
    return "\n\n".join(part.strip("\n") for part in parts if part) + "\n"
