"""summary.eml: a message for the user's own mail program to send. It exists only if it has news."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from email.message import EmailMessage
from email.policy import SMTP
from pathlib import Path

from foci.report import signal_words
from foci.report.news import News, news_of
from foci.report.overwriting import refuse_foreign, remove
from foci.report.view import View
from foci.support.files import PathLike, as_path, write_together
from foci.support.text import printable

_MOST_PICTURES = 8
_LONGEST_SUBJECT = 150
_CAUTION = (
    "A signal is a statistical finding. It calls for a look at the cases, and does not confirm an "
    "outbreak."
)


def save_summary(
    folder: PathLike,
    views: Sequence[View],
    failures: Mapping[str, str] | None = None,
    unsaved: Mapping[str, str] | None = None,
    page: str = "report.html",
) -> list[Path]:
    """Write the mail if a signal is new or has gained cases, or if something went wrong.

    Otherwise an earlier one is removed, so that it is not sent again. A run that another has
    overtaken leaves the other's mail alone. Other arguments are as in `digest`.
    """
    path = as_path(folder) / "summary.eml"
    own = [view for view in views if view.watch and not view.watch.overtaken]
    news = news_of(own, failures, unsaved)
    overtaken = any(view.watch and view.watch.overtaken for view in views)
    if overtaken and not news.signals and (path.exists() or not news.problems):
        return []
    if not (news.signals or news.problems):
        remove(path)
        return []
    refuse_foreign([path])
    where = f"The full report is {as_path(folder).absolute() / page}." if own else ""
    if unsaved or any(view.mask_below for view in views):
        where = ""
    write_together({path: _message(news, where).as_bytes()})
    return [path]


def save_failure(folder: PathLike, message: str, mask_below: int | None = None) -> list[Path]:
    """The mail of a monitor that stopped with an error."""
    return save_summary(folder, [], safe_failures({"": message}, mask_below))


def safe_failures(failures: Mapping[str, str], mask_below: int | None) -> Mapping[str, str]:
    """An error may quote the data, so masking leaves only that there was one."""
    if mask_below is None:
        return failures
    return dict.fromkeys(failures, "It stopped with an error, which only the terminal shows.")


def _message(news: News, where: str) -> EmailMessage:
    from foci.report.maps.png import signal_png
    from foci.report.page.markup import render

    pictured = news.signals[:_MOST_PICTURES]
    footer = " ".join(filter(None, [where, news.masking, _CAUTION if news.signals else ""]))
    message = EmailMessage(SMTP)
    message["X-Mailer"] = "foci"
    message["X-Unsent"] = "1"  # Outlook opens it as a draft
    message["Subject"] = textwrap.shorten(printable(_subject(news)), _LONGEST_SUBJECT)
    message.set_content("\n\n".join(_paragraphs(news, footer)) + "\n", cte="quoted-printable")
    html = render("mail.html", news=news, pictures=len(pictured), footer=footer)
    message.add_alternative(html, subtype="html", cte="quoted-printable")
    *_, body = message.iter_parts()
    assert isinstance(body, EmailMessage)
    for number, item in enumerate(pictured, start=1):
        picture, name = signal_png(item.view, item.story), f"map-{number}.png"
        body.add_related(
            picture, "image", "png", cid=f"<{name}@foci>", filename=name, disposition="inline"
        )
    # The same news must give the same bytes, so that a script can tell that it has sent them.
    for number, part in enumerate(part for part in message.walk() if part.is_multipart()):
        part.set_boundary(f"=_foci_{number}")  # neither of the encodings can give "=_"
    return message


def _subject(news: News) -> str:
    if not news.signals:
        return f"foci: {news.headline}"
    first = news.signals[0]
    what = signal_words.subject(first.story.row, signal_words.labels(first.view), 1)
    return f"foci: {news.headline}: {what}{', and others' if len(news.signals) > 1 else ''}"


def _paragraphs(news: News, footer: str) -> Iterator[str]:
    def filled(text: str, bullet: str = "") -> str:
        wrapper = textwrap.TextWrapper(76, bullet, " " * len(bullet), break_on_hyphens=False)
        wrapper.break_long_words = False
        return wrapper.fill(printable(text))

    yield filled(f"{news.headline}{f', as of {news.date}' if news.date else ''}.")
    yield from map(filled, news.problems)
    for item in news.signals:
        text = item.text
        lines = [filled(f"{text.id} {text.standing.upper()}: {text.subject}")]
        lines += [filled(text.news, "  ")]
        lines += [filled(f"{label}: {fact}", "  ") for label, fact in item.facts()]
        yield "\n".join(lines)
        if text.steps:
            # A step may end in a command, which cannot be copied if it is broken into lines.
            yield "\n".join(["  What to check next", *(f"  - {printable(s)}" for s in text.steps)])
    if news.warnings:
        yield "\n".join(["Warnings", *(filled(warning, "- ") for warning in news.warnings)])
    if footer:
        yield filled(footer)
