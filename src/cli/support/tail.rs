use super::{Exit, output};
use crate::base::Result;
use crate::ops::{LogSource, Workspace, logs};

#[derive(clap::Args)]
pub struct Tail {
    /// Keep printing new lines
    #[arg(short, long)]
    pub follow: bool,
    /// How many earlier lines to show
    #[arg(short = 'n', long, visible_alias = "tail", default_value_t = 100)]
    pub lines: usize,
}

impl Tail {
    pub async fn show(&self, workspace: &Workspace, source: &LogSource) -> Result<Exit> {
        let shown =
            logs::show_log(workspace, source, self.lines, self.follow, |text| output::stream(text.as_bytes())).await;
        output::until_closed(shown).map(|()| Exit::Success)
    }
}
