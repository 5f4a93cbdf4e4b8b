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

objects:
  description: Photographs and masks from Microsoft Research's GrabCut and from DAVIS; no licence is stated
  download:
    grabcut_llama.bmp:
      url: https://raw.githubusercontent.com/SamsungLabs/ritm_interactive_segmentation/c05f992ec8bd1fddec8223fe227fb5404dc29d06/datasets/GrabCut/data_GT/llama.bmp
      sha256: 773bd67ec7c710e02fd10198f2c73e26dfea7ac1545b49eb8fe223477446240c
    grabcut_llama.mask.bmp:
      url: https://raw.githubusercontent.com/SamsungLabs/ritm_interactive_segmentation/c05f992ec8bd1fddec8223fe227fb5404dc29d06/datasets/GrabCut/boundary_GT/llama.bmp
      sha256: 1ffaa0b8eebe61c5d8d53aa28c3ff516be5b2bd6e774cc3b5dda178a7e5b2902
    grabcut_banana1.bmp:
      url: https://raw.githubusercontent.com/SamsungLabs/ritm_interactive_segmentation/c05f992ec8bd1fddec8223fe227fb5404dc29d06/datasets/GrabCut/data_GT/banana1.bmp
      sha256: 7dae20dbc545fcdee776b37c28a4cf2f04522d6f22da75d293489c1636bd0189
    grabcut_banana1.mask.bmp:
      url: https://raw.githubusercontent.com/SamsungLabs/ritm_interactive_segmentation/c05f992ec8bd1fddec8223fe227fb5404dc29d06/datasets/GrabCut/boundary_GT/banana1.bmp
      sha256: ca026894d191dc7efa0769090ce8e3e52b0f7ea6c167a6fa39cb2cc9248cf575
    davis_bike.jpg:
      url: https://raw.githubusercontent.com/hkchengrex/Cutie/ec5cdd4cf16f75c73ad785a2f96fb97dbad4125a/examples/images/bike/00000.jpg
      sha256: 64d01a321146130b47a751da835ff244b8065148e3a75763d4cc6e2287f2f47f
    davis_bike.mask.png:
      url: https://raw.githubusercontent.com/hkchengrex/Cutie/ec5cdd4cf16f75c73ad785a2f96fb97dbad4125a/examples/masks/bike/00000.png
      sha256: d850edabaad81cca1054bdd6f7da336e5c8e290b1af94c5f09095796aa231bf8

deep:
  description: 16-bit microscopy, MR (by Nasreddin Abolmaali, OncoRay), astronomy, satellite and HDR images, under the BSD, Apache or CC-BY licences of their repositories
  download:
    micro-cherry.tif:
      url: https://raw.githubusercontent.com/CellProfiler/examples/4972b59e670a4ae96c3d453803c92eeff378d054/ExampleIlluminationCorrection/images/--W00001--P00001--Z00000--T00000--cherry.tif
      sha256: f073bc8f8102f05e6443226fcb986e7d30b3f9f0d7cd77d25c7c9f82ee11b782
    mr-banana.tif:
      url: https://raw.githubusercontent.com/haesleinhuepf/BioImageAnalysisNotebooks/3766d2f6056aa0058241b80a66c234977e833762/data/banana0020.tif
      sha256: 8db1b23149a28b3b30b52bfb7ae121a9d0f545cbb937f0d7f55f666cfc36609c
    astro-starfield.tif:
      url: https://raw.githubusercontent.com/esa/tetra3/f6492ab1e8044dbceca78183983a6809a3bf5d64/test_data/2019-07-29T204726_Alt40_Azi-45_Try1.tiff
      sha256: 8891d8922c308d3e29934562f69c1b3ecd175d117eced9e23feb4ceaf2e4ca44
    sat-landsat-pan.tif:
      url: https://raw.githubusercontent.com/locationtech/rasterframes/45c6a1a05638c682bec9fb521dc1b5ac13a5194e/core/src/test/resources/L8-B8-Robinson-IL.tiff
      sha256: 73f9d26314e9620f8cc2808f33c4cdc17e53fdc0abe59a1ef99a10e49fdb15b2
    sat-landsat-3band.tif:
      url: https://raw.githubusercontent.com/locationtech/rasterframes/45c6a1a05638c682bec9fb521dc1b5ac13a5194e/python/tests/resources/L8-B4_3_2-Elkton-VA.tiff
      sha256: b307e73ff43f95a4c7842a439d4d286c3e83214e4ee4d0e89673842d201e6353
    sat-mosaic-3band.tif:
      url: https://raw.githubusercontent.com/cogeotiff/rio-tiler/2822b756e1bfc05fd16ce109d0e93a8e16eca1bb/tests/fixtures/mosaic_cog1.tif
      sha256: e249e5e516715d4e9cf79968194779b288dde52dbe96b9e35b6ee56ba587e4d7
    photo-hdr-room.png:
      url: https://raw.githubusercontent.com/libjxl/testdata/73695d303670c90e4d506ea89d9901b081385089/jxl/hdr_room.png
      sha256: df2efb86c6114dba264c849ac0ae3a073c663d5aa55890fa276b8bd3b0efb2ae

alpha:
  description: RGBA images, under the CC0, MIT or CC-BY licences of their repositories
  download:
    lemur-cutout.png:
      url: https://raw.githubusercontent.com/pymatting/pymatting/35c41599769151842283cb6898631ae3843fc86c/data/lemur/lemur_cutout.png
      sha256: 44ac126dcc2a86b6cf3ad02e700f17ac53ae441f318b0497402bdc51b5f3ca0b
    text-logo.png:
      url: https://raw.githubusercontent.com/pymatting/pymatting/35c41599769151842283cb6898631ae3843fc86c/data/test/logo_rgba.png
      sha256: e3ead3e5a9b948a712867672b15459d433514fa0d140b34c6b0be4bc9c7a9b02
    flower.png:
      url: https://raw.githubusercontent.com/libjxl/testdata/73695d303670c90e4d506ea89d9901b081385089/jxl/flower/flower_small.rgba.png
      sha256: 3052ff77fbbaaadcd582969ce5bc0cb91121ece741715d37f41aae7416814edf

screen:
  description: Screenshots from the GB82 image set, CC0
  download:
    codec_wiki.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/sc-png/codec_wiki.png
      sha256: 19c10346e6fed9f7af6b1f956bc38cad9edaa99ecd3844cc9fa1389741caf840
    gmessages.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/sc-png/gmessages.png
      sha256: 1617c01d1279e23c298d99665949c0ddd5b111e71dbff01a1dd524b9dc46e702
    imac_dark.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/sc-png/imac_dark.png
      sha256: 65e923d93a3c9860994746af89664287103c8750463e708a285ac67e9713308b
    windows.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/sc-png/windows.png
      sha256: ad97c2edba541839397b4cbcfa73df8986f8364eb5f2ebb617d83eae056b778b

training:
  description: The photographs that tables are fitted on, from CLIC 2025 (Unsplash License) and GB82 (CC0)
  download:
    0369d229ba4c.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/0369d229ba4c9965d5caeb38c359a027a810968eee930b81520b604e76b4df14.png
      sha256: fd0298d273adfa611a6f5ee6c8164c081fa4a2a823f3b0b38763c95adde64af7
    1b4ad095795a.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/1b4ad095795ac552b38a21d51be7bfaee8e7d0a70619d84767814321df4ed062.png
      sha256: 7fa08bdf2ad27158666c6a74e26eb690e0e9cb85c3cb9902a498ab1ccc658f69
    1cba10ad9bb4.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/1cba10ad9bb4ced57e42f7656c5f2a58d32dc6bad084957d2f8d1c78e0fcd224.png
      sha256: f5caab3e1c6c622da17cd219af22d9d56278aeb59c16f7e05a7d1e7a905f6fad
    2397c73f8fee.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/2397c73f8feeb8f630fe055da5551c671794afae80528e8612dc62fc0cf61294.png
      sha256: 7955c11f6c380c6f542a0fb1c8c77eaf7f92a7b3524518b2f8ee35f14e8232a9
    2684452db505.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/2684452db505ddbbb53f42a3f3bcfe86fdd0d6d8d98c029db4b4c6fc1f55b750.png
      sha256: f71b777b33f8a2b1a9c4133b0c7df38dc6df2b0b419805ecb8889befcea4470c
    2a760bf1ccea.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/2a760bf1ccea6998be3890dcc2371b23f35fe3006562884b45bc534a621d5c12.png
      sha256: aa861657930bfbb8ce98a43a1dbe0d12410714bd89096f6b8b46fe18a0510003
    50d13125b665.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/50d13125b665e0c4c1673264807bfc3cc7a217819329696843fea4c69aff8b91.png
      sha256: d6237c3b2360ed0c22a62059e61faa198894989d3eeb5782db68893fbdccaf16
    86127fbdb368.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/86127fbdb368eb28c3039cf61aff1c4cfdc4ade24070c8f2389968d5ead681e1.png
      sha256: 0361106edaa80377dd9892831f6aa0c75dd35a9ee7f5d3ebaaa3fc0dc8f5b56d
    a2a946cc516f.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/a2a946cc516f9eec0f141da3c31a96df94fe342c651af46f0d38f6c04400323a.png
      sha256: b675cd605f13e6e420a98167d7b9dcdf86d7f41ddb27f62cd1cb659dc47879b0
    bb7344a2ba49.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/bb7344a2ba499b2d48b891abee1b903dc17d265437ac57028b5999b6cd5bcdc4.png
      sha256: df1858364c3f721c04f6393b758a62ac0f43247a05dc4e886fbc09cb8894fd0d
    c9510efb03d1.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/c9510efb03d1852c29ecad84cc0558768728681a3b9b04eae0dbbd9be142dd95.png
      sha256: 9e0b002c8feae5a335f0ef066a0c46a1fddce0bcf28324befd936d846aaf12bb
    e0d8e29cadfc.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/e0d8e29cadfc99663c7d1a4a5afe20c454ec54d0d873776ec397c59405c74790.png
      sha256: 32be6616b7e3e301b8c237f76ef1d97feda01815384ff39f13469ecd54044245
    ebfd571f1c68.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/ebfd571f1c6824316047a29cb5f376eec15f56dd51821119c1842be068a8b950.png
      sha256: f3037fc958ef0b494dba4fedf9e5df8f0102488f362d92fb60b5a49a36751bcc
    f67f11de4ca9.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/f67f11de4ca9ebda3db52c41fd3d26c3105687b2d37571e54631a1e4486d0b30.png
      sha256: b7ee6054e39421543b63216dcd72cde40d8e8a4f1a7f0f1029635b200cb41eeb
    ff32adfa29d4.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/final-test/ff32adfa29d4b5de26293352f53cc983d12d3ededd71fe65ca0ef0d887be65c4.png
      sha256: c06e9809bf61c5e849ce0e515e76edfe02801b0da3bd9730958f08548173fdc0
    097cb426910b.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/097cb426910ba8ce2525dd8bb7fb1777.png
      sha256: 7995fc6c3653a0cfa9cfa6ee207983532f2c52d430262243cc917fd214ae186c
    0c49a5cce349.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/0c49a5cce349020bbba2f97ae41e90ba.png
      sha256: 2d74383267345922b4afb34f04d6249ca9a39869d9954008e24a7794263b9415
    100a02c269c5.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/100a02c269c5948392f283b2aa3bb4da.png
      sha256: 795e45f030aee7e90bdee9e58084f4acf96c19885b4d114f6e94ed17748aa344
    100f17892cf7.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/100f17892cf7bb12beb12479641fcc4c.png
      sha256: bf6434e040a17ac238ba072766d25369d38fb5a8a5378530f8191c35d4142ef7
    11f2b039b293.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/11f2b039b293758398b1a7a8afa64bb2.png
      sha256: 814f8f52ae8a0d1a4e704dc8d0c4c30604beae2ceb478a7516e8dd0ac4a222c9
    14ab4af28901.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/14ab4af28901fbeb1356b06d2d08ae06.png
      sha256: 7c0bb96b178f4b4ec0979db4d0ba9d9750fe53fe776ffefe22f53d59fc1a1a6e
    22ea12c903e4.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/22ea12c903e41583b7c469cb86040157.png
      sha256: a75f24a3c59c18c3518267bd1c6cff412a51b01327ca8115e4bdf81ccd154fa1
    28d24b9c83de.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/28d24b9c83de066597ff96a68769884f.png
      sha256: 2c3bee67c5454f971564178f15bf81150306bfc6c664c41e94b41702e0cd816e
    2a2420f929cd.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/2a2420f929cd47122eae364a2bc27710.png
      sha256: 3a4c7f92332d8e203aa345460e00fcf67bc39b185822a9c5f65d04d7fffb5897
    3140d643a1f5.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/3140d643a1f57e80ff265507984d95a0.png
      sha256: 8d4bd983d04c498782a3d236645e703a44ef0af8d859a0dba9caa9aaa69d374a
    4cd6910a0b7b.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/4cd6910a0b7b39365fda5df87618d091.png
      sha256: 10e1108aa84e236c6f0f48a373daf6943652b39c6e6bbfa801549ae177da661d
    604308447488.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/60430844748882ff66b9a5598ef06dd6.png
      sha256: 3f14ec46d7e5b41f1792aac72f7eae58863e3d13330baf220bd0925f057fe772
    7e499613c3e3.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/7e499613c3e376ea93afb3649719abeb.png
      sha256: 2f3d5b9b639bbf5b382f47af437f57f86e1a3c4299f982ea81cc55fb396f9666
    8bb119b8ca17.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/8bb119b8ca17492392e1e3ea4b811b32.png
      sha256: 0da74d8b94ff3c89f3578296ea87305ce1623d890f0c5cb8e54b907428675f15
    9466a908d088.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/9466a908d088d32ee73f04116c40e48c.png
      sha256: d1efd29b73510f56f89e3a4ff0c4cea4a41963cd26679ee56d68b047525b5887
    a10ae819a2d2.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/a10ae819a2d24873079c93346200cab3.png
      sha256: c5fefaf09064432b2472c0d0140aaba54ab8926760a3f874c3d29e7560592159
    aed95e005df2.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/aed95e005df28e790519eefb6eb1e565.png
      sha256: 818b1471d0ba515833ed6a6c4537aef3ea0134c1447e3f10368bacb605fc9b9c
    afe3676bbfcf.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/afe3676bbfcf7183d697ff7b5d5bd45b.png
      sha256: 71207b7aacd1c73d26ed151475b9272fd03b224e23615a1d1700eb0291c838f9
    b51d5fb53724.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/b51d5fb537246482ef7a7ab63f093cab.png
      sha256: 1fbc6c8d02b88a4107ff7043ff74d0b5f1852c9d3a8cec21da6de569c50b41ed
    c80999cd5533.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/c80999cd5533e448167cd9b3ccfa2a37.png
      sha256: d40eb4f49c146e0bac5b4d43af71c2a8fddfd4964e4a92ca592e02468ee33a3e
    d1a9be98d193.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/d1a9be98d1936065967adac50a6fb750.png
      sha256: 680003ddef09a61e8604c6f681e27482892f6f1edf3f86c62a03c22e200c534a
    d79d465ac77c.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/d79d465ac77c36518e0f0d626bf97ec4.png
      sha256: 280665498758e01701bccc1b91833bda3f5860fc9d5eadc4d3b691c011c575ed
    ddcd24d99f48.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/ddcd24d99f48eaa369207882a6f37831.png
      sha256: fac0c52f88921b2a87a04c8b143e7639379fb234db1a2cc601ddecc30c92bc8c
    ef576c4ed599.png:
      url: https://raw.githubusercontent.com/imazen/codec-corpus/55decfe826d350815e3af3b5ac69b882fb2943d3/clic2025/validation/ef576c4ed599d75d72145a8f34b58ccb.png
      sha256: e06867ac5e4e4113b3ea2a6d76d87699c7adc0a2dcb4935d8b3c251e552fb85e
    bulb-lossles.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/bulb-lossless.png
      sha256: ab3222efef146df66c5e2895118eb0b520889c9cb417afb13b0948427946223c
    girl-lossles.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/girl-lossless.png
      sha256: 8f0623b15409d6b4b7c1cfa8950b2b608d0bd1a7eb5f382573dd1d7b30b21bcf
    grass-lossle.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/grass-lossless.png
      sha256: b49986dad608edadf1b2071359ac6d18de55751864df407b215ea9bb00a92079
    house-lossle.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/house-lossless.png
      sha256: 68e92e972c8445fccc600723bb883b3511a09d3a2b54a615da53a3b2dcbc27db
    mc1-lossless.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/mc1-lossless.png
      sha256: edb8eb09a2325201158e857834c0f3fc6ca23addd8b4cfe1fe901e514e6c2617
    mc2-lossless.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/mc2-lossless.png
      sha256: eb31c7ac79246536c41e4ec455178b768cab5652e5c1d861f0b8762c80392a98
    mc3-lossless.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/mc3-lossless.png
      sha256: e72a0e99d14da94db8450d02e534a2c4d244aa5fe4d03844829fb3990aea7943
    mies-lossles.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/mies-lossless.png
      sha256: 36f36e711d23b81923711510a46027a8e263b2e08828f24cc7cffaebeea81cb5
    night-lossle.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/night-lossless.png
      sha256: 4ce7ff45f98595f3c7d782e2e6abd97bacb88f284ffe170dbe33a25bcca62082
    pixel-lossle.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/pixel-lossless.png
      sha256: 212c7b26c48f67b3aefafeb7403622be45f4831149d4b8644ad4007ee77e51fa
    prudential-l.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/prudential-lossless.png
      sha256: 4eb79a990611369371d79487e4dbb40ce5c53e08aa3149bcc8e15ebe68c5ab11
    rain-lossles.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/rain-lossless.png
      sha256: 0efb4acbd4e177966da578024a952fe2ace2fb6cf2ca9f21a2c6d8dd6166fa2f
    reflect-loss.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/reflect-lossless.png
      sha256: d92a2c4ff015ae41e2cb2efd28677ab21647073cc7e8b4f15218862e931731d8
    sumac-lossle.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/sumac-lossless.png
      sha256: 9b5246aa6d3c348c895ab01643c17ee5108d469beb4013f79fca8ae96743e5da
    sunset-lossl.png:
      url: https://raw.githubusercontent.com/gianni-rosato/gb82-image-set/502f9f94cb73d1ad5c89ce06fe6b100d0a27df8f/png/sunset-lossless.png
      sha256: 55b92efdce2a51e9e2a6fb2c1030ff8741ed085597a7fa20aba260aec4889eaa
