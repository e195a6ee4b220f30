//! A store's definitions are written for the Go tool's containers. This keeps what lerd knows about its own.

use crate::format::framework::{Framework, Worker};

pub(super) fn keep_what_we_know(stored: &mut Framework, built_in: Framework) {
    for (name, ours) in built_in.workers {
        let theirs = stored.workers.remove(&name).unwrap_or_default();
        let (command, label) = (theirs.command.or(ours.command.clone()), theirs.label.or(ours.label.clone()));
        let schedule = if command == ours.command { ours.schedule.clone() } else { theirs.schedule };
        stored.workers.insert(name, Worker { command, label, schedule, ..ours });
    }
    let (Some(theirs), Some(ours)) = (&mut stored.env, built_in.env) else { return };
    // Values for another file or syntax would mean nothing in this one.
    if theirs.file.is_some() && theirs.file != ours.file {
        return;
    }
    for role in ["mysql", "postgres"] {
        let lines = theirs.services.get_mut(role).into_iter().flat_map(|rules| &mut rules.vars);
        lines.filter(|line| *line == "DB_PASSWORD=lerd").for_each(|line| *line = "DB_PASSWORD={{password}}".into());
    }
    for (role, rules) in ours.services {
        let Some(lines) = theirs.services.get_mut(&role).map(|theirs| &mut theirs.vars) else {
            theirs.services.insert(role, rules);
            continue;
        };
        for line in rules.vars {
            match lines.iter_mut().find(|known| known.split('=').next() == line.split('=').next()) {
                Some(known) => *known = line,
                None => lines.push(line),
            }
        }
    }
    if theirs.isolated_vars.is_empty() {
        theirs.isolated_vars = ours.isolated_vars;
    }
}
