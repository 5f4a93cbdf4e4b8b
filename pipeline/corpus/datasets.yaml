# The data sets that `fernpack run NAME` knows. Add your own in a datasets.yaml in the folder where
# you run, or beside a job file. An entry has a `path`, or files to download:
#
#   holiday:
#     path: ~/photos/2026      # a folder, glob or URL; relative to the datasets.yaml
#   scans:
#     download:
#       page1.png: {url: "https://example.org/page1.png", sha256: 9f86d081...}

sample:
  description: Photographs that come with scikit-image, all CC0 or in the public domain
  package: skimage.data
  files: [astronaut.png, brick.png, camera.png, chelsea.png, coffee.png, grass.png, gravel.png, rocket.jpg]

kodak:
  description: The 24 Kodak photographs, released by Eastman Kodak Company for unrestricted use
  download:
    kodim01.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim01.png
      sha256: a56e27cbf5f843c048b6af1d6e090760e9c92fadba88b7dee0205918a37523bd
    kodim02.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim02.png
      sha256: 4f4b74a79237e311d72cad958237b5f7088d8bce1c82305ebefe1a70e3022dfd
    kodim03.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim03.png
      sha256: e25ca1ff2f0c0cb5fdfd5f9b0a0bb21ac4c3de3c84a67f35b09a85d3306249db
    kodim04.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim04.png
      sha256: e3b946107c5d3441c022f678d0c3caf1e224d81b1604ba840a4f88e562de61aa
    kodim05.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim05.png
      sha256: 10349e963c5c813d327852f82c1795fa4148d69fedffc4c589bee458e3ac3d53
    kodim06.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim06.png
      sha256: 363510303b715d4cbc384e1ce227e466b613a09e1b71ae985882bf8e7fbd9b18
    kodim07.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim07.png
      sha256: b77d3f006f42414bb242222e0482e750c0fb9e5ee8d4bed2f6f11c5605fe54a4
    kodim08.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim08.png
      sha256: ba23983c76b4832ee0e8af0592664756841a16779acd69f792e268fb6d13d6e7
    kodim09.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim09.png
      sha256: 6a4361c2fc194feb4edaa9f9a4a0620fb9943e460ac7fdf037fb0f6dd6607a7d
    kodim10.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim10.png
      sha256: 9dfb70f5867c29ff9ed6313683f19b3d867849e40fbc0c4c54a4a89df341cf23
    kodim11.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim11.png
      sha256: 7936814b58b5387fce2e4e2488b4ec830dadd95fa9520f358ddb30990b50f2b6
    kodim12.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim12.png
      sha256: d78c37c2f04f23761ed2367dd77e2db584ddd4c3950833fecf89f199a8126980
    kodim13.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim13.png
      sha256: bc34a3ce58dea09dce1704c997171602de90cb34d0c8503a988b77f473d39b08
    kodim14.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim14.png
      sha256: 55a94550ff18f3246c4074fd32b77b0c74447c26b6ad274d564d999c0450ba6e
    kodim15.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim15.png
      sha256: 7538cbb80cb9103606c48b806eae57d56c885c7f90b9b3be70a41160f9cbb683
    kodim16.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim16.png
      sha256: a89c7268ccd4718ba424a99fc4643c572cf692ca6eae887185ceb4e9f11d2e54
    kodim17.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim17.png
      sha256: 37afcc89fbdcb76d9518e04b2fc011027e2f4cd14b3b2f83cefd721641a47c5b
    kodim18.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim18.png
      sha256: 1a9258c365988961d87a0598725b609139c303ad48a5aad6c503c3b1a87849aa
    kodim19.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim19.png
      sha256: b7450b264b1b0a411390d8931b112c27905a992520fc90569dc4b920aa32bbdc
    kodim20.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim20.png
      sha256: 3b46c71e3b92a563820ba32936be8330c586c41f938efd94be938386aae4328a
    kodim21.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim21.png
      sha256: ac958597c82073f6bb65129c68f72b651db5b9efd82e11547d07350214bc268b
    kodim22.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim22.png
      sha256: 1cee58eb1f2d9c7ebb254d208a03c783ce6cf2c4d8c2cf45e235dd23b4ce1b29
    kodim23.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim23.png
      sha256: e3111a2fd4da24af15d6459ef9eacfe54106b38e27b4a21821b75c3f5d2d5baf
    kodim24.png:
      url: https://raw.githubusercontent.com/castano/image-datasets/fa58c40a950594058d5b5717efb96f7cbd0426b6/kodak/kodim24.png
      sha256: 1071c68372cc5a01435c2c225a5cf7d4bb803846ec08bb6b3d6721b156d7cb96

waterloo:
  description: The grey images of the Waterloo BragZone that the papers use; no licence is stated
  download:
    lena.pgm:
      url: https://raw.githubusercontent.com/Akatosh44/lena/36065fb22184fd4fd95e4b56803500ff7c09fc3e/lena.pgm
      sha256: 15e8e184c0652b615ddc574edaef973bd720b7ed49f96e73aad8c7430ffd43d7
    boat.pgm:
      url: https://raw.githubusercontent.com/dennisjosesilva/incremental-contour-experiments/a97aeee4e0ef519e3ffc9926ac2f3e72be758bf3/programs/img/boat.pgm
      sha256: b5b52a9bc256b92785d0cdb233c8113e7a30532191b8c2d1201e2e1d4ad6b5e8
    peppers.pgm:
      url: https://raw.githubusercontent.com/dennisjosesilva/incremental-contour-experiments/a97aeee4e0ef519e3ffc9926ac2f3e72be758bf3/programs/img/peppers.pgm
      sha256: 0fda47fcb6ee358eaaafe206a80363ad232e682a0999770c5073e1f25ad0be66
    barbara.pgm:
      url: https://raw.githubusercontent.com/dennisjosesilva/incremental-contour-experiments/a97aeee4e0ef519e3ffc9926ac2f3e72be758bf3/programs/img/barb.pgm
      sha256: 287f7b00998f78a68949c4331f309bf5437211f954771e4cfc1e24997ca12c76
    lena256.tif:
      url: https://raw.githubusercontent.com/sweer/hex-image-compress/72cad911aa830c8534aff43134e65c3188da7e2d/images/test/lena1.tif
      sha256: 47f4a404be3f1692e0bc00d13a1f80f57f45312523064db30fd568ce5e4437f9
