//! `lerd mcp inject`.

use crate::base::Result;
use crate::format::agent_files::{GUIDE_FILE, SERVERS_FILE, with_guide, with_server};
use crate::ops::{Planned, Workspace};

impl Workspace {
    pub async fn plan_agent_files(mut self) -> Result<Planned> {
        self.edit_in_project(SERVERS_FILE, "name lerd's MCP server", with_server)?;
        self.edit_in_project(GUIDE_FILE, "tell agents how to use it", with_guide)?;
        self.plan_without_engine(Vec::new()).await
    }
}
