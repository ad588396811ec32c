"""What callers can rely on, one fact a line. `python tests/interface/public_interface.py` prints it."""

import dataclasses
import inspect

import click

import meshreel
import rigidfactor
from meshreel import cli


def facts():
    for package in (meshreel, rigidfactor):
        for name in package.__all__:
            thing, title = getattr(package, name), f"{package.__name__}.{name}"
            yield title
            yield from (class_facts if inspect.isclass(thing) else function_facts)(title, thing)
    [group] = [thing for thing in vars(cli).values() if isinstance(thing, click.Group)]
    context = click.Context(group)
    for name in group.list_commands(context):
        yield from command_facts(f"meshreel {name}", group.get_command(context, name))


def function_facts(title, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{title} takes {argument.name}"
        if argument.kind is not argument.KEYWORD_ONLY:
            yield f"{title} takes {argument.name} in place {place}"
        if argument.default is not argument.empty:
            yield f"{title} can do without {argument.name}"


def class_facts(title, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith(("meshreel", "rigidfactor"))]
    members = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    yield from (f"{title}.{name}" for name in sorted(members) if not name.startswith("_"))
    yield from (f"{title} is a {base.__name__}" for base in kind.__mro__[1:-1])


def command_facts(title, command):
    yield title
    for place, argument in enumerate(one for one in command.params if isinstance(one, click.Argument)):
        yield f"{title} takes {argument.name} in place {place}"
    for option in (one for one in command.params if isinstance(one, click.Option)):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{title} {flag}"
            yield from (f"{title} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


if __name__ == "__main__":
    print("\n".join(facts()))
