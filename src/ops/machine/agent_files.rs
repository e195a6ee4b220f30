//! `lerd mcp inject` and `eject`.

use crate::base::Result;
use crate::format::agent_files::{GUIDE_FILE, SERVERS_FILE, with_guide, with_server, without_guide, without_server};
use crate::ops::{Planned, Workspace, pipeline};

pub async fn plan(mut workspace: Workspace) -> Result<Planned> {
    workspace.edit_in_project(SERVERS_FILE, "name lerd's MCP server", with_server)?;
    workspace.edit_in_project(GUIDE_FILE, "tell agents how to use it", with_guide)?;
    pipeline::plan_without_engine(workspace, Vec::new()).await
}

pub async fn plan_removal(mut workspace: Workspace) -> Result<Planned> {
    let root = workspace.root()?.to_owned();
    if root.join(SERVERS_FILE).exists() {
        workspace.edit_in_project(SERVERS_FILE, "take out lerd's MCP server", without_server)?;
    }
    if root.join(GUIDE_FILE).exists() {
        workspace.edit_in_project(GUIDE_FILE, "take out lerd's section", without_guide)?;
    }
    pipeline::plan_without_engine(workspace, Vec::new()).await
}
