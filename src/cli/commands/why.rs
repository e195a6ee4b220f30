use camino::Utf8Path;
use console::style;

use crate::base::Result;
use crate::base::words::{self, printable};
use crate::cli::support::{Exit, output};
use crate::host::Paths;
use crate::ops::{Connect, Goal, Selector, Workspace, pipeline};
use crate::plan::render::explain::Explanation;

/// Longer values would push the origins off the screen. JSON has them whole.
const MAX_VALUE_WIDTH: usize = 64;

#[derive(clap::Args)]
pub struct Arguments {
    /// As a plan or `lerd graph` shows it, such as container.lerd-redis
    address: String,
    /// Look among all sites, as outside a project
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?;
    let selector = if arguments.all || workspace.root.is_none() { Selector::All } else { Selector::Here };
    let resolved = pipeline::resolve(workspace, &selector, Goal::AsDeclared, Connect::Try).await?;
    let explanation = Explanation::of(&arguments.address, &resolved.desired)?;
    if arguments.json {
        output::json(&explanation)
    } else {
        output::result(&render(explanation, &resolved.inputs.paths))
    }
    .map(|()| Exit::Success)
}

fn render(explanation: Explanation, paths: &Paths) -> String {
    let sites = explanation.sites.iter().map(|site| match &site.origin {
        Some(origin) => format!("{} ({origin})", site.name),
        None => site.name.to_string(),
    });
    let facts = [
        ("sites", words::list(sites)),
        ("needed by", words::list(&explanation.needed_by)),
        ("needs", words::list(&explanation.depends_on)),
    ];
    let facts = facts
        .iter()
        .filter(|(_, list)| !list.is_empty())
        .map(|(label, list)| format!("  {:<11}{}\n", format!("{label}:"), printable(list)));
    let mut text = format!("{}\n{}", style(printable(&explanation.address)).bold(), facts.collect::<String>());
    if !explanation.settings.is_empty() {
        let shortened =
            |value: &str| console::truncate_str(&paths.display(value.into()), MAX_VALUE_WIDTH, "...").into_owned();
        let rows =
            explanation.settings.into_iter().map(|setting| [setting.path, shortened(&setting.value), setting.origin]);
        text += &format!("\n{}", output::table(["SETTING", "VALUE", "FROM"], rows));
    }
    text
}
