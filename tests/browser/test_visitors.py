"""The other browser tests rely on faults being noticed without being asked for."""

from tests.harness.processes import wait_until


def test_console_errors_exceptions_and_policy_violations_are_noticed(sign_in, visitors):
    page = sign_in("viewer")
    assert visitors.faults == []
    page.evaluate("""() => {
        console.error("on purpose");
        setTimeout(() => { throw new Error("on purpose"); });
        document.head.append(Object.assign(document.createElement("script"), {text: "0"}));
    }""")
    kinds = ("Console: on purpose", "Uncaught", "Content security policy: script-src")

    def all_noticed():
        page.evaluate("0")  # Playwright delivers events only during a call.
        return all(kind in "\n".join(visitors.faults) for kind in kinds)

    assert wait_until(all_noticed, "the faults")
    visitors.allow("(?i)on purpose|content security policy")
