"""Text from people, files and errors, made fit for a title, a header or a line of the log."""


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def one_line(text: object) -> str:
    return " ".join(printable(str(text)).split())
