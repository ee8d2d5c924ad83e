use super::*;

#[test]
fn containment_goes_by_names() {
    let (folder, other) = (Some(Position::FolderAbove), Some(Position::AboveOrBelow));
    for (addition, removal, expected) in [
        ("organizations/1", "folders/2", folder),
        ("organizations/1", "organizations/2", None),
        ("folders/1", "organizations/2", other),
        ("folders/1", "folders/2", folder),
        ("folders/1", "gs://bucket", folder),
        ("projects/a", "folders/1", other),
        ("projects/a", "projects/b", None),
        ("projects/a", "gs://bucket", other),
        ("gs://bucket", "projects/a", other),
        ("projects/a", "projects/a/datasets/d", other),
        ("projects/a/datasets/d", "projects/a", other),
        ("projects/a", "projects/b/datasets/d", None),
        ("projects/b/datasets/d", "projects/a", None),
        ("projects/12", "projects/b/datasets/d", other),
        ("projects/b/datasets/d", "projects/12", other),
        ("projects/12", "projects/13/datasets/d", None),
        ("gs://bucket", "projects/a/datasets/d", None),
    ] {
        let own = Area::of(&addition.parse().unwrap());
        let around = Area::around(&removal.parse().unwrap());
        let found = around.into_iter().find(|(area, _)| own.contains(area));
        assert_eq!(found.map(|(_, position)| position), expected, "{addition} {removal}");
    }
}
