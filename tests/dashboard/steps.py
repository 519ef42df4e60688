"""What a person does on the page, and where they look."""

from playwright.sync_api import expect

from tests.support.service import SMALL_CSV, until

# Anything that reaches past the window, or past its own box. Only the user's table may scroll.
CLIPPED = """() => [...document.querySelectorAll("body *")]
    .filter(element => !element.closest(".scroll > *, svg, .visually-hidden, select > *"))
    .filter(element => element.getBoundingClientRect().right > innerWidth + 0.5
        || (element.matches(".card, .tiles, button, .card:not(.sheet) .scroll")
            && element.scrollWidth > element.clientWidth + 1))
    .map(element => element.outerHTML.slice(0, 80))"""


def file_of(content, name):
    return {"name": name, "mimeType": "text/csv", "buffer": content}


def choose_file(page, content=SMALL_CSV, name="ratings.csv"):
    page.get_by_label("Drop a file").set_input_files(file_of(content, name))


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def chart(page, description):
    return page.get_by_role("img", name=description)


def grid(page, name):
    return page.get_by_role("group", name=name, exact=True)


def status(page):
    return page.get_by_role("heading", level=1).get_by_role("status")


def fit(page, service):
    """Start the job that the form describes, and give it once it has succeeded."""
    button(page, "Start job").click()
    expect(status(page)).to_have_text("succeeded")
    return service.job(page.url.rpartition("/")[2])


def look_up(page, **fields):
    """Keywords are the fields' labels, which are the file's own names for its columns."""
    for label, text in fields.items():
        page.get_by_label(label, exact=True).fill(text)
    expect(button(page, "Look up")).to_be_enabled()
    button(page, "Look up").click()


def fits_a_phone(page):
    before = page.viewport_size
    page.set_viewport_size({"width": 375, "height": 740})
    until(lambda: not page.evaluate(CLIPPED))
    page.set_viewport_size(before)
