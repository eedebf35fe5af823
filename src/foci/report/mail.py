"""summary.eml: a message for the user's own mail program to send. It exists only if it has news."""

import datetime as dt
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from email.header import Header
from email.message import EmailMessage
from email.policy import SMTP
from pathlib import Path

from foci.report import signal_words
from foci.report.news import News, news_of
from foci.report.overwriting import refuse_foreign, remove
from foci.report.ranking import MOST_LISTED, Entry, left_out
from foci.report.view import View
from foci.support.files import PathLike, as_path, write_together
from foci.support.text import printable

_WIDTH = 76
_POLICY = SMTP.clone(max_line_length=_WIDTH, refold_source="none")
_LONGEST_SUBJECT = 150
_CAUTION = (
    "A signal is a statistical finding. It calls for a look at the cases, and does not confirm an "
    "outbreak."
)


def save_summary(
    folder: PathLike,
    views: Mapping[str, View],
    failures: Mapping[str, str] | None = None,
    unsaved: Mapping[str, str] | None = None,
    page: str = "report.html",
) -> list[Path]:
    """Write the mail if a signal is new or has gained cases, or if something went wrong.

    Otherwise an earlier one is removed, so that it is not sent again. A run that another has
    overtaken leaves the other's mail alone. Other arguments are as in `news_of`.
    """
    path = as_path(folder) / "summary.eml"
    own = {name: view for name, view in views.items() if view.watch and not view.watch.overtaken}
    news = news_of(own, failures, unsaved)
    overtaken = any(view.watch and view.watch.overtaken for view in views.values())
    if overtaken and not news.signals and (path.exists() or not news.problems):
        return []
    if not (news.signals or news.problems):
        remove(path)
        return []
    refuse_foreign([path])
    where = f"The full report is {as_path(folder).absolute() / page}." if own else ""
    if unsaved or any(view.mask_below for view in views.values()):
        where = ""
    write_together({path: _message(news, where, _date(own)).as_bytes()})
    return [path]


def safe_failures(failures: Mapping[str, str], mask_below: int | None) -> Mapping[str, str]:
    """An error may quote the data, so masking leaves only that there was one."""
    if mask_below is None:
        return failures
    return dict.fromkeys(failures, "It stopped with an error, which only the terminal shows.")


def _date(views: Mapping[str, View]) -> dt.datetime:
    """The midnight that ends the data, or else the last one: a second run gives the same bytes."""
    ends = [view.periods.end(-1) for view in views.values()]
    days = [end + dt.timedelta(1) for end in ends if isinstance(end, dt.date)]
    return dt.datetime.combine(max(days, default=dt.date.today()), dt.time())


def _message(news: News, where: str, date: dt.datetime) -> EmailMessage:
    from foci.report.maps.png import signal_png
    from foci.report.page.markup import render

    news = _without_repeated_steps(news)
    footer = " ".join(filter(None, [where, news.masking, _CAUTION if news.signals else ""]))
    listed = [entry for entry in news.entries if entry.rank <= MOST_LISTED or entry.news]
    rest = left_out([entry for entry in news.entries[MOST_LISTED:] if not entry.news])
    if not news.has_list:
        listed = []
    message = EmailMessage(_POLICY)
    message["X-Mailer"] = "foci"
    message["X-Unsent"] = "1"  # Outlook opens it as a draft
    message["Date"] = date
    message.set_raw("Subject", _encoded(_subject(news)))
    text = "\n\n".join(_paragraphs(news, listed, rest, footer))
    message.set_content(f"{text}\n", cte="quoted-printable")
    html = render("mail.html", news=news, listed=listed, rest=rest, footer=footer)
    message.add_alternative(html, subtype="html", cte="quoted-printable")
    *_, body = message.iter_parts()
    assert isinstance(body, EmailMessage)
    for number, item in enumerate(news.signals, start=1):
        picture, name = signal_png(item.view, item.story), f"map-{number}.png"
        body.add_related(
            picture, "image", "png", cid=f"<{name}@foci>", filename=name, disposition="inline"
        )
    if news.signals:
        body.set_param("type", "text/html")
    # The same news must give the same bytes, so that a script can tell that it has sent them.
    for number, part in enumerate(part for part in message.walk() if part.is_multipart()):
        part.set_boundary(f"=_foci_{number}")  # neither of the encodings can give "=_"
    return message


def _without_repeated_steps(news: News) -> News:
    """Advice that is the same for several signals is given with the first."""
    given: set[str] = set()
    signals = []
    for item in news.signals:
        steps = [step for step in item.text.steps if step not in given]
        signals.append(replace(item, text=replace(item.text, steps=steps)))
        given.update(steps)
    return replace(news, signals=signals)


def _subject(news: News) -> str:
    subject = f"foci: {news.headline}"
    if news.signals:
        others = ", and others" if len(news.signals) > 1 else ""
        first = news.signals[0]
        what = signal_words.subject(first.story.row, signal_words.labels(first.view), 1)
        subject += f": {what}{others}"
    return textwrap.shorten(printable(subject), _LONGEST_SUBJECT)


def _encoded(subject: str) -> str:
    """Folded, and encoded once. `EmailMessage` would decode a name that looks encoded already."""
    is_plain = subject.isascii() and "=?" not in subject and max(map(len, subject.split())) < 60
    return Header(subject, "ascii" if is_plain else "utf-8", _WIDTH, "Subject").encode()


def _paragraphs(news: News, listed: Sequence[Entry], rest: str, footer: str) -> Iterator[str]:
    def filled(text: str, bullet: str = "") -> str:
        wrapper = textwrap.TextWrapper(_WIDTH, bullet, " " * len(bullet), break_on_hyphens=False)
        wrapper.break_long_words = False
        return wrapper.fill(printable(text))

    yield filled(f"{news.headline}{f', as of {news.date}' if news.date else ''}.")
    yield from map(filled, news.problems)
    yield from (filled(f"Caution: {doubt}") for doubt in news.doubts)
    if listed:
        lines = []
        for entry in listed:
            lines.append(filled(f"{entry.tag}: {entry.title}", f"{entry.rank:>3}. "))
            lines.append(filled(entry.figures, 5 * " "))
        yield "\n".join(["What to look at first", *lines, *([filled(rest)] if rest else [])])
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
