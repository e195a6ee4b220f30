//! What a plan stops or removes, and what each removal waits for.

use insta::assert_snapshot;

use super::model::Model;
use crate::base::{ServiceName, SiteName};
use crate::desired::{Data, ServiceGoal, SiteGoal, Target};
use crate::plan::{Change, Plan};

const SHOP: &str = "/home/u/code/shop";
const BLOG: &str = "/home/u/code/blog";
const MANIFEST: &str = "php_version: '8.4'\nservices: [postgres, redis]\nworkers: [queue]\n";

fn shop() -> SiteName {
    SiteName::new("shop")
}

/// Each change with its number, and the numbers of those that it waits for.
fn lines(plan: &Plan) -> String {
    let line = |(index, change): (usize, &Change)| {
        let mark = if change.difference.destructive { " (destructive)" } else { "" };
        format!("{index} {} {}{mark} after {:?}\n", change.difference.action, change.address, change.after)
    };
    plan.changes.iter().enumerate().map(line).collect()
}

#[test]
fn a_stop_ends_the_worker_before_its_servers_and_keeps_every_container() {
    let (plan, _) = Model::with_site(SHOP, MANIFEST).plan_for(vec![Target::Registered(shop(), SiteGoal::Stopped)]);
    assert_snapshot!(lines(&plan), @"
    0 update site.shop after {}
    1 delete vhost.shop.test after {}
    2 stop container.lerd-queue-shop after {0}
    3 stop container.lerd-nginx after {0, 1, 2}
    4 stop container.lerd-nginx-relay after {0, 1, 2}
    5 stop container.lerd-php84-fpm after {0, 1, 2}
    6 stop container.lerd-postgres after {0, 1, 2}
    7 stop container.lerd-redis after {0, 1, 2}
    ");
}

#[test]
fn a_purge_drops_databases_while_their_server_runs_and_unregisters_last() {
    let (plan, _) = Model::with_site(SHOP, MANIFEST).plan_for(vec![Target::Destroyed(shop(), Data::Purge)]);
    assert_snapshot!(lines(&plan), @"
    0 delete vhost.shop.test after {}
    1 delete container.lerd-queue-shop after {}
    2 delete database.postgres.shop (destructive) after {0, 1}
    3 delete database.postgres.shop_testing (destructive) after {0, 1}
    4 delete container.lerd-nginx after {0, 1, 2, 3}
    5 delete container.lerd-nginx-relay after {0, 1, 2, 3}
    6 delete container.lerd-php84-fpm after {0, 1, 2, 3}
    7 delete container.lerd-postgres after {0, 1, 2, 3}
    8 delete container.lerd-redis after {0, 1, 2, 3}
    9 delete network.lerd after {1, 4, 5, 6, 7, 8}
    10 delete site.shop after {0, 1, 2, 3, 4, 5, 6, 7, 8}
    ");
}

#[test]
fn a_destroy_leaves_the_data_and_what_another_site_needs() {
    let mut model = Model::with_site(SHOP, MANIFEST);
    model.declare(BLOG, "php_version: '8.4'\nservices: [postgres]");
    model.apply(&[BLOG]);
    let (plan, _) = model.plan_for(vec![Target::Destroyed(shop(), Data::Keep)]);
    assert_snapshot!(lines(&plan), @"
    0 update container.lerd-nginx-relay after {}
    1 delete vhost.shop.test after {}
    2 delete container.lerd-queue-shop after {}
    3 delete container.lerd-redis after {1, 2}
    4 delete site.shop after {1, 2, 3}
    ");
}

#[test]
fn the_network_stays_for_a_container_that_is_not_ours() {
    let mut model = Model::with_site(SHOP, MANIFEST);
    let mut guest = model.observed.containers["lerd-redis"].clone();
    (guest.name, guest.labels) = (ServiceName::new("guest").container(), Default::default());
    model.observed.containers.insert(guest.name.clone(), guest);
    let changes = lines(&model.plan_for(vec![Target::Destroyed(shop(), Data::Keep)]).0);
    assert!(changes.contains("delete container.lerd-redis"), "{changes}");
    assert!(!changes.contains("network.lerd") && !changes.contains("lerd-guest"), "{changes}");
}

#[test]
fn only_a_purge_of_a_service_is_destructive() {
    let mut model = Model::with_site(SHOP, MANIFEST);
    model.declare(SHOP, "php_version: '8.4'\nservices: [postgres]");
    model.apply(&[SHOP]);
    let plan = |goal| lines(&model.plan_for(vec![Target::Service(ServiceName::new("redis"), goal)]).0);
    assert_snapshot!(plan(ServiceGoal::Removed), @"0 delete container.lerd-redis after {}");
    assert_snapshot!(plan(ServiceGoal::Purged), @"0 delete container.lerd-redis (destructive) after {}");
}

#[test]
fn the_old_php_and_the_old_vhost_go_only_once_the_new_ones_serve() {
    let mut model = Model::with_site(SHOP, MANIFEST);
    model.declare(SHOP, "php_version: '8.2'\nservices: [postgres, redis]\ndomains: [store]");
    assert_snapshot!(lines(&model.plan(&[SHOP]).0), @"
    0 update site.shop after {}
    1 create file.php/8.2/loopback.php after {}
    2 create file.php/8.2/prepend.php after {}
    3 create file.php/8.2/recorder.php after {}
    4 create file.php/8.2/sendmail.php after {}
    5 create file.php/8.2/10-lerd-mail.ini after {1, 2, 3, 4}
    6 create file.php/8.2/10-lerd-scripts.ini after {1, 2, 3, 4}
    7 create image.lerd-php82-fpm:local after {}
    8 update container.lerd-nginx-relay after {}
    9 create container.lerd-php82-fpm after {1, 2, 3, 4, 5, 6, 7}
    10 update env.shop after {0}
    11 create vhost.store.test after {0, 9}
    12 delete vhost.shop.test after {11}
    13 delete container.lerd-queue-shop after {0}
    14 stop container.lerd-php84-fpm after {0, 10, 11, 12, 13}
    ");
}

#[test]
fn a_php_that_another_sites_vhost_still_names_keeps_running() {
    let mut model = Model::with_site(SHOP, MANIFEST);
    model.declare(BLOG, "php_version: '8.2'\nservices: []");
    model.apply(&[BLOG]);
    // As after an apply that moved the blog's entry to 8.4, and failed before its vhost.
    let vhosts = model.observed.files.clone();
    model.declare(BLOG, "php_version: '8.4'\nservices: []");
    let running = model.observed.containers.clone();
    model.apply(&[BLOG]);
    model.observed.containers = running;
    assert_snapshot!(lines(&model.plan(&[SHOP]).0), @"0 stop container.lerd-php82-fpm after {}");
    model.observed.files = vhosts;
    assert_eq!(lines(&model.plan(&[SHOP]).0), "");
}
