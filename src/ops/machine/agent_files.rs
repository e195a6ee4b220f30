//! `lerd mcp inject`.

use crate::base::Result;
use crate::format::agent_files::{GUIDE_FILE, SERVERS_FILE, with_guide, with_server};
use crate::ops::{Planned, Workspace, pipeline};

pub async fn plan(mut workspace: Workspace) -> Result<Planned> {
    workspace.edit_in_project(SERVERS_FILE, "name lerd's MCP server", with_server)?;
    workspace.edit_in_project(GUIDE_FILE, "tell agents how to use it", with_guide)?;
    pipeline::plan_without_engine(workspace, Vec::new()).await
}
