//! The objects of an HDF5 file as MATLAB's values. MAT v7.3 marks each with its class.

use myogrid_core::store::{Content, Object, SOFT_LINK, UNREAD_FILTER};
use myogrid_files::numbers::{Matrix, Numbers};

use crate::array::{Array, Variables};

const NUMERIC: [&str; 11] =
    ["double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "logical"];

/// A group's members, and outside MATLAB's files their attributes too, as `member.attribute`.
pub fn variables(group: &Object, is_matlab: bool) -> Variables<'_> {
    let Content::Group(members) = &group.content else { return Variables::default() };
    let mut all: Vec<_> =
        members.iter().map(|(name, member)| (name.clone(), array(member, is_matlab))).collect();
    if !is_matlab {
        all.extend(group.attributes.iter().map(|(name, value)| (name.clone(), array(value, false))));
        for (owner, member) in
            members.iter().filter(|(_, member)| !matches!(member.content, Content::Group(_)))
        {
            all.extend(
                member
                    .attributes
                    .iter()
                    .map(|(name, value)| (format!("{owner}.{name}"), array(value, false))),
            );
        }
    }
    Variables(all)
}

fn array(object: &Object, is_matlab: bool) -> Array<'_> {
    let attribute =
        |wanted: &str| object.attributes.iter().find(|(name, _)| name == wanted).map(|(_, value)| value);
    let said = |wanted: &str| attribute(wanted).map(|value| array(value, false).strings().concat());
    if let Some(path) = said(SOFT_LINK) {
        return Array::Link(path);
    }
    if let Some(filter) = said(UNREAD_FILTER) {
        return Array::Unread { filter, length: object.shape.iter().copied().max().unwrap_or(0) };
    }
    let class = said("MATLAB_class");
    // The data of an empty array are its dimensions.
    if attribute("MATLAB_empty").is_some_and(|flag| array(flag, false).scalar() != Some(0.0))
        || attribute("MATLAB_sparse").is_some()
    {
        return Array::Other;
    }
    let shape: Vec<_> = object.shape.iter().rev().copied().collect();
    let rows = shape.first().copied().unwrap_or(1);
    match (&object.content, class.as_deref()) {
        (Content::Numbers { dtype, bytes }, class) => {
            let Some(numbers) = Numbers::of_dtype(dtype, bytes) else { return Array::Other };
            match Matrix::shaped(&shape, numbers) {
                Some(matrix) if class == Some("char") => text(&matrix),
                Some(matrix) if class.is_none_or(|class| NUMERIC.contains(&class)) => {
                    Array::Matrix(Matrix { is_row_major: !is_matlab, ..matrix })
                }
                _ => Array::Other,
            }
        }
        (Content::Texts(texts), _) => Array::Text(texts.clone()),
        (Content::References(targets), None | Some("cell")) => {
            Array::Cell { rows, cells: targets.iter().map(|target| array(target, is_matlab)).collect() }
        }
        (Content::Group(_), None | Some("struct")) => Array::Struct(variables(object, is_matlab)),
        _ => Array::Other,
    }
}

fn text(matrix: &Matrix) -> Array<'static> {
    let units: Vec<_> = matrix.numbers.to_vec().into_iter().map(|unit| unit as u16).collect();
    Array::text(&units, matrix.rows)
}
